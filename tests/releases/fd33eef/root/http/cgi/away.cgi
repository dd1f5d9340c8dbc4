#!/bin/sh
printf 'Location: https://new.test/\n\n'
