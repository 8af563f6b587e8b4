"""Routing demands to gateways: the LPs, bounds and metrics that throughput solvers share.

A flow is an array of links × channels in Mb/s, positive from a link's source to its target.
It carries the unscaled demands, so `throughput_scale` is one over its worst airtime.
"""
