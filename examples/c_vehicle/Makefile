# Debian: apt-get install gcc make pkg-config libzmq3-dev libmsgpack-dev libsodium-dev
PACKAGES = libzmq libsodium $(shell pkg-config --exists msgpack-c && echo msgpack-c || echo msgpack)
CFLAGS = -O2 -Wall -Wextra
SOURCES = cart.c vehicle.c radio.c fields.c

cart: $(SOURCES) vehicle.h radio.h fields.h
	$(CC) $(CFLAGS) $(shell pkg-config --cflags $(PACKAGES)) -o $@ $(SOURCES) $(shell pkg-config --libs $(PACKAGES)) -lm
