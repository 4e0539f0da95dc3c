"""The one way that users' text is read: bytes to text, text to tables, trees and numbers."""
