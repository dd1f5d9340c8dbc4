#!/bin/sh
printf 'Location: /folder/inside\n\n'
