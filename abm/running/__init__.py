"""Running many replicates: in batches, on any executor, saved as they come."""
