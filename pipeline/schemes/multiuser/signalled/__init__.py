"""The schemes in which a BS tells its neighbours what their interference costs its users."""
