"""Links to drivers, subscriptions, and conversions between messages and plain records."""
