"""Sridhar, Guo and Jha, "Channel Assignment in Multi-Radio Wireless Mesh Networks: A
Graph-Theoretic Approach"."""
