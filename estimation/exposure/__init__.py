"""Find and correct errors in the exposure."""
