socket.close(socket.client.data);
