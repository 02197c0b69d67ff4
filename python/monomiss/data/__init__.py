"""From arrays, frames and files to a Sample and its Design."""
