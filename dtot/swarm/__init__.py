"""Swarms: formations, one-to-one flights and their safety checks."""
