"""Run the experiments: their data, their figures and their scorecard."""
