"""What the benchmark scripts share: measuring commands, keeping results and showing them."""
