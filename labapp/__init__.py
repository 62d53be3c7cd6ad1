"""labapp"""
