"""Cases: what a person needs to judge a ring, an attacked item or an account."""
