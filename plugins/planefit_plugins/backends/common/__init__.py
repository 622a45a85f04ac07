"""What the built-in backends share beyond the public interface of core."""
