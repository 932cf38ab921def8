"""The methods of the papers: keywords with probabilities, combined by the product formula."""
