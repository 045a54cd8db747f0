"""The network, the shapes of its terms and arrivals, and its measures."""
