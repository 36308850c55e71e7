"""Who carries which radio, and the messages that they have to send.

Arrays are indexed in four ways:

vehicle   its number for the whole run, in the order of first appearance
node      an antenna in one step: a place in the snapshot, or a base station after those
user      a scheduled link in one step, V2I or a V2V pair, in order of cell and then of id
station   an 802.11p radio in one step: a place among the nodes of its channel
"""
