"""The servers behind `wearbench app`, `gallery` and `lab`."""
