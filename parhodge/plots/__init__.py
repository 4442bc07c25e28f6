"""Pictures of stored results and studies. They need neither MPI nor a display."""
