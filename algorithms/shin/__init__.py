"""Shin, Lee and Kim, "Distributed Channel Assignment for Multi-radio Wireless Networks"."""
