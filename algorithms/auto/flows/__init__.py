"""The compiled search for throughput: annealing over flows on links × channels.

Sets of channels are bit masks. Steps take the `Graph` as `g` and the `Flows` as `s`.
"""
