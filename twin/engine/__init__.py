"""The radio side of the lockstep loop: a snapshot in, the step's SPS cycles out."""
