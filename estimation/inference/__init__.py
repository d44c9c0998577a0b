"""What estimators share: fits, likelihoods, intervals, comparison and resampling."""
