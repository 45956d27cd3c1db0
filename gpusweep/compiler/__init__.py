"""The typed operations that a kernel is written in, and their translation to LLVM and CUDA. It knows no physics."""
