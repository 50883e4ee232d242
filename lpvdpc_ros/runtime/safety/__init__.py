"""When a node may drive the plant, and what it sends when it may not."""
