"""A mount as it is: axes, pointing model, masks, trajectories and the guard."""
