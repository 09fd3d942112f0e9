"""What is measured about the beats and the signal, behind any detector."""
