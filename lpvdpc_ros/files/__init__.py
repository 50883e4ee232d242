"""What all who read or write users' files share."""
