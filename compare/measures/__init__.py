"""What is measured on recordings and on saved tables: gaps, verdicts, effects. Nothing here runs or draws anything."""
