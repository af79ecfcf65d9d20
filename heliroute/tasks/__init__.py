"""What crews really did, and the settings that this measures."""
