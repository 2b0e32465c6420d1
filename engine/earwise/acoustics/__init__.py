"""The acoustic model: tied HMM states and their scores."""
