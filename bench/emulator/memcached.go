//go:build linux

package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

const (
	memcachedClients = 8
	memcachedRounds  = 250 // for each client
	memcachedBatch   = 10  // keys that a round sets and gets
)

// loadMemcached waits for the server, and has several clients set keys and read them back.
func loadMemcached(socket string) error {
	var clients sync.WaitGroup
	errs := make([]error, memcachedClients)
	for client := range errs {
		conn, err := dialPatiently(socket)
		if err != nil {
			return err
		}
		defer conn.Close()
		clients.Go(func() { errs[client] = setAndGet(conn, client) })
	}
	clients.Wait()
	return errors.Join(errs...)
}

func dialPatiently(socket string) (net.Conn, error) {
	deadline := time.Now().Add(time.Minute)
	for ; ; time.Sleep(5 * time.Millisecond) {
		if conn, err := net.Dial("unix", socket); err == nil {
			return conn, conn.SetDeadline(deadline)
		} else if time.Now().After(deadline) {
			return nil, err
		}
	}
}

func setAndGet(conn net.Conn, client int) error {
	replies := bufio.NewReader(conn)
	for round := range memcachedRounds {
		var request, want []byte
		for i := range memcachedBatch {
			key := fmt.Sprintf("key-%d-%d", client, round%100*memcachedBatch+i)
			request = fmt.Appendf(request, "set %s 0 0 8\r\n%08d\r\nget %[1]s\r\n", key, round)
			want = fmt.Appendf(want, "STORED\r\nVALUE %s 0 8\r\n%08d\r\nEND\r\n", key, round)
		}
		if _, err := conn.Write(request); err != nil {
			return err
		}
		got := make([]byte, len(want))
		if _, err := io.ReadFull(replies, got); err != nil {
			return err
		}
		if string(got) != string(want) {
			return fmt.Errorf("memcached answered %q to %q", got, request)
		}
	}
	return nil
}
