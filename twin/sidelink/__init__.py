"""The broadcast sidelink of C-V2X: LTE Mode 4, and NR Mode 2 as its differences from that."""
