"""How bytes reach the host. Links know nothing of ECG."""
