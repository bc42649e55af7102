"""What each decision, each budget and each rule is worth: what-ifs, searched from the answer."""
