"""The early-warning logit: does past growth of credit predict crises in a panel?"""
