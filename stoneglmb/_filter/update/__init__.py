"""The update: Bayes' rule, and then the product of the marginals."""
