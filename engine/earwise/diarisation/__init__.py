"""Who is speaking: speaker embeddings, and what is decided from them. It knows no words."""
