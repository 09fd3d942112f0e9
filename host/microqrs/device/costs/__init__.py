"""What the firmware costs on a target, by the target's own clock."""
