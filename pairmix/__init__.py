"""What both sides share: the scenario, labelled tables, result files and errors."""
