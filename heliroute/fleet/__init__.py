"""What each helicopter may do on one day, and where it stands. The planners and the simulator share this."""
