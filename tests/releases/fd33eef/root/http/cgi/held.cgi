#!/bin/sh
printf 'Content-Type: text/plain\n\nbegun'
exec sleep 100
