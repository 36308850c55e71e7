"""VANET: 802.11p broadcast stations, simulated event by event."""
