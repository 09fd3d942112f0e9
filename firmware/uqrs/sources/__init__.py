"""Where samples come from: front ends, what paces them, and the ring that they fill."""
