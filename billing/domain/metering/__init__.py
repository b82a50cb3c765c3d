"""How much gas each contract took: registers, volumes, estimates and checks on use."""
