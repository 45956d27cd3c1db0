"""What a garment is made of, and what it lies on."""
