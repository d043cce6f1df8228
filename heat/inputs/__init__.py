"""What the user describes: the shipment, its materials, and the temperature outside."""
