"""How samples are taken: what paces the front end, and the ring that it fills."""
