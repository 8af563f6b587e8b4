"""Hua, Wei and Zheng, "Robust Channel Assignment for Link-level Resource Provision in
Multi-Radio Multi-Channel Wireless Networks"."""
