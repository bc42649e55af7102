"""What the estimates model believes about values once it has seen the estimates."""
