"""Plays a plan through ns-3's 802.11 model."""
