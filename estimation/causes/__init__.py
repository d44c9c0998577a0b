"""What each cause of death costs, and why two life expectancies differ."""
