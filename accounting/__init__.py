"""What a solve costs on a network, in rounds."""
