"""The kinds of claim that papers on agent models make, judged on independent runs."""
