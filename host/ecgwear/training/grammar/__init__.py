"""Training the host's peak models: the grammar CRF, and the paper's two baselines."""
