#!/bin/sh
printf 'Status: 201 Created\nContent-Type: text/plain\n\n'
env
printf 'BODY='
cat
