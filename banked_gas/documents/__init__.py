"""What a pool's holder is sent."""
