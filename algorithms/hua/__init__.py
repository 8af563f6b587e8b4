"""Hua, Wei and Zheng, "Robust Channel Assignment for Link-level Resource Provision"."""
