"""A kernel that exists only as netlink messages, and refuses what Linux refuses.

It has a codec of its own, so that the daemon's encoder and decoder are checked, not mirrored.
"""
