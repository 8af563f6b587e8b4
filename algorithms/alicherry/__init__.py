"""Alicherry, Bhatia and Li, "Joint Channel Assignment and Routing for Throughput Optimization in
Multi-radio Wireless Mesh Networks"."""
