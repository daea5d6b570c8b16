"""What kinds of goal share: how a ratio is found, differentiated, checked and drawn."""
