"""The adaptive policy: least expected cost under the error that the forecast really has."""
