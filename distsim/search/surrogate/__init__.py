"""The search of a portfolio simulator: VNS whose moves a Gaussian process screens, and a race among its leaders."""
