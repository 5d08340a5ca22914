"""The burden of mental, neurological and substance-use disorders.

The public Python interface is `dalyflow.api`. Every other module is internal.
"""

__version__ = "2.0.0"
