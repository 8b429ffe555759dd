"""From a file, as loggers save them, to a `StepTest`."""
