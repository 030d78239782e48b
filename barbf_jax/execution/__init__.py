"""Running objectives: in this thread, in processes, on executors, or as programs."""
