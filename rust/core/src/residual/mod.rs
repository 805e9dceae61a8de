//! Sparse residual trees and forests.
