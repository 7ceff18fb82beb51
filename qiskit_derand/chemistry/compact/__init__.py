"""An ansatz of few excitations: ranked, written in few gates, and placed on a device."""
