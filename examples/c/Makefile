# For aarch64: make CC=aarch64-linux-gnu-gcc MXFLAGS=--target=aarch64-unknown-linux-gnu
MXC ?= mxc
CFLAGS ?= -O2 -Wall
LDLIBS = -lm

main: main.o kernels.o

main.o: kernels.h

%.o %.h: %.mx
	$(MXC) build $(MXFLAGS) -c $< -o $*.o --header $*.h

.PHONY: clean
clean:
	rm -f main main.o kernels.o kernels.h
